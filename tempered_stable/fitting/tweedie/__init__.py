"""The fit of the Tweedie law. See "The Tweedie law" in docs/methods.md."""
