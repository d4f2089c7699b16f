"""How well `find_cracks` recovers straight cracks of known length, at several levels of noise.

python benchmarks/crack_images.py
"""

import time

import numpy as np

import wearout as wo

TILE, TILES = 160, 12


def surface(rng, width, noise):
    """One crack of contrast 1 in each tile, with square ends, and the true lengths."""
    lengths, angles = rng.uniform(30, 130, (TILES, TILES)), rng.uniform(0, np.pi, (TILES, TILES))
    y, x = np.mgrid[:TILE, :TILE] - TILE / 2 + 0.3
    cos, sin = (f(angles)[..., None, None] for f in (np.cos, np.sin))
    along, across = np.abs(x * cos + y * sin), np.abs(y * cos - x * sin)
    cracked = (along <= lengths[..., None, None] / 2) & (across <= width / 2)
    image = -1.0 * cracked.swapaxes(1, 2).reshape(TILE * TILES, -1)
    return image + rng.normal(0, noise, image.shape), lengths.ravel()


def main():
    for width, noise, smooth in [(1, 0.1, 0), (3, 0.1, 0), (3, 0.3, 1), (3, 0.5, 1), (3, 0.5, 1.5)]:
        image, lengths = surface(np.random.default_rng(0), width, noise)
        start = time.process_time()
        found = wo.find_cracks(image, smooth=smooth)
        spent = time.process_time() - start
        tile = (found.y // TILE * TILES + found.x // TILE).astype(int)
        longest = found.groupby(tile).length.max().reindex(range(len(lengths)), fill_value=0)
        error = longest - lengths
        print(
            f"width {width}, noise {noise}, smooth {smooth}: {len(found)} found of {len(lengths)}; "
            f"error in pixels: median {error.median():+.1f}, worst {error.abs().max():.1f}; "
            f"{spent:.1f} s for {image.size / 1e6:.1f} megapixels"
        )


if __name__ == "__main__":
    main()
