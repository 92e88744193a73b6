"""The LAN protocols that carry whole messages and a device clear: VXI-11 and HiSLIP."""
