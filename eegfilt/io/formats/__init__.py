"""A reader, and perhaps a writer, for each row of the registry.

A reader offers `open_recording(path, name, options)`, and a writer `create_writer(plan, staging)`.
"""
