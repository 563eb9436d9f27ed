"""The data that all other folders share: a model, a policy's rules and memory, and a law."""
