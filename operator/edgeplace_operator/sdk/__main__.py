"""python -m edgeplace_operator.sdk"""

import os

# On import aiohttp loads every certificate authority, twice. The sidecar calls nobody.
os.environ["SSL_CERT_FILE"] = os.devnull

from edgeplace_operator.sdk.serving import main

main()
