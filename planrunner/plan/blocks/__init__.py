"""The keys of a plan, block by block, with the checks that each needs by itself."""
