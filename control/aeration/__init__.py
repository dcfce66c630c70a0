"""Control of dissolved oxygen in an activated-sludge reactor. Times in the model are in hours."""
