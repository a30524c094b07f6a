"""A window that shows frames and reports keys."""

import time
from typing import Any

from PIL import Image

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError


class Window:
    def __init__(self) -> None:
        try:
            import tkinter

            from PIL import ImageTk
        except ImportError as error:
            raise InputError(f"a window needs Python's tkinter ({error}); on Debian, install python3-tk") from None
        try:
            self._root = tkinter.Tk()
        except tkinter.TclError as error:
            raise InputError(
                f"a window needs a display ({error}); without one, use render_mode='rgb_array' or `biped run`"
            ) from None
        self._root.title("biped")
        self._root.resizable(False, False)
        self._picture, self._caption = (tkinter.Label(self._root), tkinter.Label(self._root, font=("TkFixedFont", 11)))
        self._picture.pack()
        self._caption.pack()
        self._photo_of: Any = ImageTk.PhotoImage
        self._keys: list[str] = []
        self.is_open = True
        self._root.bind("<KeyPress>", lambda event: self._keys.append(event.keysym))
        self._root.protocol("WM_DELETE_WINDOW", self.close)

    def show(self, frame: Array) -> None:
        if self.is_open:
            self._photo = self._photo_of(Image.fromarray(frame), master=self._root)  # Tk keeps no reference
            self._picture.configure(image=self._photo)
            self._root.update()

    def set_caption(self, text: str) -> None:
        if self.is_open:
            self._caption.configure(text=text)

    def take_keys(self) -> list[str]:
        """Return the keys pressed since the last call, after a short wait if there are none."""
        if self.is_open and not self._keys:
            time.sleep(0.02)
            self._root.update()
        keys, self._keys = self._keys, []
        return keys

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._root.destroy()
