"""The physical network: its switches and links, how they are found, and how they are switched off."""
