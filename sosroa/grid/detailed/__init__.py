"""The detailed model of a grid: its machines, controls and inverters as the files give them."""
