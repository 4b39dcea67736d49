"""Maximum likelihood for the Tweedie law. See "The Tweedie law" in docs/methods.md."""
