"""The public interface, which `lgpc` exports and the commands are built on."""
