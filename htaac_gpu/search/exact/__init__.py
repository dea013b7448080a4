"""The methods that can prove an optimum. They work in whole numbers, and so never round."""
