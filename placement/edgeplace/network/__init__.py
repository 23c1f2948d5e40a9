"""Round-trip times between sites, and from clients to sites, in milliseconds.

Unknown and unreachable are both `inf`, never 0.
"""

from edgeplace.network._geography import Geo, Location, great_circle_km
from edgeplace.network._links import Link, Topology
from edgeplace.network._network import Network, Reach, Report, Site, Source

__all__ = [
    "Geo",
    "Link",
    "Location",
    "Network",
    "Reach",
    "Report",
    "Site",
    "Source",
    "Topology",
    "great_circle_km",
]
