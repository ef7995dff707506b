"""The feed from a Modbus device, and a simulated device to try it on."""
