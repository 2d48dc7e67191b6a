"""Methods that search for good designs: one method a file, behind `Search`."""
