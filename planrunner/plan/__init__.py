"""YAML text → a frozen, validated plan that remembers its line numbers."""
