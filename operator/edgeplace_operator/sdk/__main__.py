"""python -m edgeplace_operator.sdk"""

import gc
import os

if __name__ == "__main__":
    # Imports are nearly all of the start. aiohttp's would load every certificate authority twice,
    # though the sidecar calls nobody, and none leaves garbage worth collecting.
    os.environ["SSL_CERT_FILE"] = os.devnull
    gc.disable()
    from edgeplace_operator.sdk.serving import main

    gc.freeze()
    gc.enable()
    main()
