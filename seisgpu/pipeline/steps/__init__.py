"""The steps. Each wraps an array function, which is imported only when the step is used."""
