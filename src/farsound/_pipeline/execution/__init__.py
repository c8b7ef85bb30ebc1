"""How detection is cut into blocks, spread over workers, and resumed."""
