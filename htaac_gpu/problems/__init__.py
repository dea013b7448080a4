"""Problems: each gives a sparse symmetric matrix and an exact scorer."""
