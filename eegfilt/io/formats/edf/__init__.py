"""EDF, EDF+ and BDF, streamed record by record: read leniently, written strictly."""
