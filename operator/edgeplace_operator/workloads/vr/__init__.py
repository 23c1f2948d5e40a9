"""VRFleet and VRUser."""
