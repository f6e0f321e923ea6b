"""The process that powers the board, runs its firmware and lets things go wrong around it."""
