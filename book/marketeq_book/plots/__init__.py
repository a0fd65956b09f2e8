"""Draw the book's pictures, write its computed prose, and put both on a page."""
