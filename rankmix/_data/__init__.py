"""The one way in: from every form of input to encoded observations."""
