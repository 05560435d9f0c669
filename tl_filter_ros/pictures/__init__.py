"""Drawing maps, runs and graphs: as text, PNG, GIF, Mermaid or DOT."""
