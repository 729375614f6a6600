"""Starting a book or a report: from this book, from a template, or from a write-up."""
