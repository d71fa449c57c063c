"""Steps x blocks -> blocks. Knows no file format."""
