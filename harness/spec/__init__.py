"""Message specs: the .msg parser, layouts and the spec diff."""
