"""The live page, and its parts for Mesa dashboards of your own. It needs the extra `app`."""

from abmbank.app.extra import require_extra

require_extra()

from abmbank.app.aggregates import Aggregates  # noqa: E402
from abmbank.app.controls import Controls  # noqa: E402
from abmbank.app.live import LiveModel  # noqa: E402
from abmbank.app.losers import WhoLoses  # noqa: E402
from abmbank.app.network import Network  # noqa: E402
from abmbank.app.status import Status  # noqa: E402

__all__ = ["Aggregates", "Controls", "LiveModel", "Network", "Status", "WhoLoses"]
