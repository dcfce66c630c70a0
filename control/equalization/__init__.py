"""Three-tank equalization of flow and TOC, after Harmand et al. Tanks and pumps are numbered as in that paper."""
