"""The tables and field figures of Angeris, Vučković and Boyd, computed afresh."""
