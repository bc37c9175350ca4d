"""From a file's bytes to a table: `sheets` and `workbook` give rows of `cells`, and `table` finds
the header and the data among them."""
