// A pair is drawn when it comes near the window, as a report may have thousands.
const near = new IntersectionObserver(
  (entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      const picture = document.createElement("wordweave-pair");
      picture.dataset.pair = target.dataset.pair;
      near.unobserve(target);
      target.replaceWith(picture);
    }
  },
  { rootMargin: "1000px" },
);
for (const place of document.querySelectorAll("div[data-pair]")) near.observe(place);
