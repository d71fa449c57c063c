"""Tables of samples: CSV, TSV and the text exports of headsets."""
