"""The paper's learning: each batch is a signal."""
