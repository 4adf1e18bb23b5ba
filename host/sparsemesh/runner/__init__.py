"""One run: a problem goes onto an engine and a network, and a result comes out."""
