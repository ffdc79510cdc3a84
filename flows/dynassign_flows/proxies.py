"""Keeping loopback away from the user's proxy, which Prefect's HTTP and WebSocket clients would otherwise ask."""

import contextlib
import os
import re
import sys
import urllib.request

_LOOPBACK = ("127.0.0.1", "localhost")


def exempt_loopback() -> None:
    """Add loopback to `no_proxy`, and leave the route to every other host as it is."""
    proxies = urllib.request.getproxies()
    if not proxies or proxies.get("no") == "*":
        return
    direct = proxies.get("no", "").split(",")
    if not urllib.request.getproxies_environment():
        # These are the settings of Windows or macOS. Python ignores them once any `…_proxy` variable is set.
        os.environ.update({f"{scheme}_proxy": address for scheme, address in proxies.items()})
        direct = _as_no_proxy(_system_exceptions())
    os.environ["no_proxy"] = ",".join(name for name in dict.fromkeys([*direct, *_LOOPBACK]) if name)


def _system_exceptions() -> list[str]:
    """The hosts that the system's settings exempt from its proxy. Python has no public function that lists them."""
    with contextlib.suppress(OSError, ImportError):
        if sys.platform == "win32":
            import winreg

            settings = r"Software\Microsoft\Windows\CurrentVersion\Internet Settings"
            with winreg.OpenKey(winreg.HKEY_CURRENT_USER, settings) as key:
                return str(winreg.QueryValueEx(key, "ProxyOverride")[0]).split(";")
        if sys.platform == "darwin":
            from _scproxy import _get_proxy_settings

            return list(_get_proxy_settings().get("exceptions", ()))
    return []


def _as_no_proxy(patterns: list[str]) -> list[str]:
    """`no_proxy` can name a host or a domain, but has no form for such patterns as `10.*` or `<local>`."""
    names = [pattern.strip().removeprefix("*.") for pattern in patterns]
    return [name for name in names if re.fullmatch(r"[\w.-]+", name)]
