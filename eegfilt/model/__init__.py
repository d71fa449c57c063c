"""What a recording is: channels, timeline, segments and sample maps. No I/O."""
