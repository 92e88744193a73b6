"""Takes a dataset through the engine, at once or live during a session, and stores the fit."""
