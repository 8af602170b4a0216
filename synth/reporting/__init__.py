"""What a user is told about an answer or a failure: facts, traces, and the page."""
