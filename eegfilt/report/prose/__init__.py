"""The sentences of a methods paragraph. One run is told as a study of one recording."""
