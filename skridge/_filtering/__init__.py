"""Windows and wavelets, and the filter bank that makes a lazy transform with them."""
