"""The stage display: a server, and a page that needs no internet and no build step."""
