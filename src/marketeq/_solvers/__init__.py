"""One module for each method. ``_base`` states what a method takes and returns."""
