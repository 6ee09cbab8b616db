"""The Certificate that users hold. It draws and describes itself, so it stands above present/."""
