"""Closes a file or a folder to other users."""

import stat
import sys
from pathlib import Path

if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _security, _kernel = ctypes.WinDLL("advapi32", use_last_error=True), ctypes.WinDLL("kernel32")
    _THIS_PROCESS_TOKEN, _TOKEN_USER = wintypes.HANDLE(-4), 1
    _SDDL_REVISION, _DACL_SECURITY_INFORMATION = 1, 4

    def make_private(path: Path) -> None:
        """Give it an access list of this user, its owner, the administrators and the system. Raises OSError."""
        passed_on = "OICI" if path.is_dir() else ""  # to what is made in a folder later
        entries = "".join(f"(A;{passed_on};FA;;;{who})" for who in (_this_user(), "OW", "BA", "SY"))
        descriptor = wintypes.LPVOID()
        _check(
            _security.ConvertStringSecurityDescriptorToSecurityDescriptorW(
                f"D:P{entries}", _SDDL_REVISION, ctypes.byref(descriptor), None
            )
        )
        try:
            _check(_security.SetFileSecurityW(str(path), _DACL_SECURITY_INFORMATION, descriptor))
        finally:
            _kernel.LocalFree(descriptor)

    def _this_user() -> str:
        """The security identifier of the user that this process runs as."""
        user, size, text = ctypes.create_string_buffer(256), wintypes.DWORD(), wintypes.LPWSTR()
        _check(
            _security.GetTokenInformation(
                _THIS_PROCESS_TOKEN, _TOKEN_USER, user, len(user), ctypes.byref(size)
            )
        )
        _check(_security.ConvertSidToStringSidW(wintypes.LPVOID.from_buffer(user), ctypes.byref(text)))
        try:
            return str(text.value)
        finally:
            _kernel.LocalFree(text)

    def _check(succeeded: int) -> None:
        if not succeeded:
            raise ctypes.WinError(ctypes.get_last_error())

else:

    def make_private(path: Path) -> None:
        """Take away what its group and other users may do. Raises OSError."""
        mode = stat.S_IMODE(path.stat().st_mode)
        if mode & 0o077:
            path.chmod(mode & ~0o077)
