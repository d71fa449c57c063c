"""Tables of annotations, for --annotations."""
