"""A window on the screen."""

import os

from PIL import Image

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")

import pygame

from tree_defense_gym.errors import InputError

FRAMES_PER_SECOND = 32


class Window:
    """Shows pictures at a steady rate and reads the keyboard."""

    def __init__(self, size: tuple[int, int]) -> None:
        try:
            pygame.display.init()
            unseen = pygame.display.get_driver() in ("offscreen", "dummy")
        except pygame.error:
            unseen = True
        if unseen and not (os.environ.get("SDL_VIDEODRIVER") and pygame.display.get_init()):
            raise InputError(
                "there is no display to open a window on; use render_mode='rgb_array' or 'ansi', "
                "or `tree-defense replay`"
            )
        pygame.display.set_caption("Tree Defense")
        self._screen = pygame.display.set_mode(size)
        self._clock = pygame.time.Clock()

    def show(self, image: Image.Image) -> None:
        """Show one frame."""
        pygame.event.pump()
        self._screen.blit(pygame.image.frombytes(image.tobytes(), image.size, "RGB"), (0, 0))
        pygame.display.flip()
        self._clock.tick(FRAMES_PER_SECOND)

    def next_key(self) -> str:
        """Wait for a key and return its name. Closing the window counts as "escape"."""
        pygame.key.set_repeat(300, 250)
        while True:
            event = pygame.event.wait(100)  # wakes up so that Ctrl-C is heard
            if event.type == pygame.QUIT:
                return "escape"
            if event.type == pygame.KEYDOWN:
                return pygame.key.name(event.key)
            pygame.display.flip()

    def close(self) -> None:
        """Close the window."""
        pygame.display.quit()
