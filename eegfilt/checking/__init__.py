"""`eegfilt check`: what is wrong with the recordings of a study, as text, tables and a page."""
