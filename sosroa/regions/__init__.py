"""What the searches for V2 and V1 share: settings, the equilibrium, the box, and levels."""
