"""What the two operators' plants share: stores, units that switch, and the check of both."""
