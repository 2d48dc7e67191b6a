"""The HDF5 format, and other programs' files."""
