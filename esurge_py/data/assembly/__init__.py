"""Stage 3: `Histories` from the cells and their layout. Nothing is guessed here."""
