"""Tables and workbooks: their headers, cells, numbers and dates."""
