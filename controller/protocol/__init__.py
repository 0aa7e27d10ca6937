"""What the commands and the lab share with the controller. Nothing here needs eventlet or OpenFlow."""
