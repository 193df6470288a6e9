"""Users' files as text, tables and documents. It knows nothing of any model."""
