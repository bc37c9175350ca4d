"""From a file's bytes to a table.

kinds                                        which format a file is in
delimited, workbook, json_records,
green_button, market_document, nem12         one format each, as `sheets` of `cells`
markup                                       the parsing that the XML formats share
blocks, notes                                a sheet's headers and data, and the text around them
table                                        the rows of all blocks that `where` selects
"""
