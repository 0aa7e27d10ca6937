"""Another tool's graph as its reader returns it, and the one way in which that becomes a substrate or a request."""
