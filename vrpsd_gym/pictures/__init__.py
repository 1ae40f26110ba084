"""Pictures of instances and episodes. Matplotlib loads only when one is drawn."""
