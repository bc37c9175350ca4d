"""The negotiation between the two agents. It holds no model and no solver."""
