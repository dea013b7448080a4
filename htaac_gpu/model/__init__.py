"""The one model that every problem becomes, its presolve, and the forms that the methods use."""
