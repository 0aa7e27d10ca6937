"""The only part that knows OpenFlow's messages, and Ryu or OS-Ken."""
