"""Users' text files, as editors and spreadsheets save them."""
