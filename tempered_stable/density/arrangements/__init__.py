"""The ways to serve a call, among which `plan` chooses."""
