"""Filter -> seven items -> JSON, text, methods paragraph and plots."""
