"""Aligns English speech with its transcript: prints the words' times, and plots the posteriors.

    python align_speech.py clip.wav "he was not an ill disposed young man" --plot alignment.png

It needs torch, transformers and matplotlib, and downloads facebook/wav2vec2-base-960h.
"""

import argparse
import wave
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import torch
from transformers import AutoProcessor, Wav2Vec2ForCTC

import wfsa

MODEL = "facebook/wav2vec2-base-960h"
SAMPLE_RATE = 16_000


class Word(NamedTuple):
    text: str
    start: float
    end: float
    confidence: float


def read_samples(path: str) -> np.ndarray:
    with wave.open(path) as clip:
        if (clip.getnchannels(), clip.getsampwidth(), clip.getframerate()) != (1, 2, SAMPLE_RATE):
            raise SystemExit(f"{path}: the model takes one channel of 16 bits at {SAMPLE_RATE} Hz")
        return np.frombuffer(clip.readframes(clip.getnframes()), "<i2") / 2**15


def letter_posteriors(log_probs: np.ndarray, target: list[int], blank: int) -> np.ndarray:
    """For each position of the target, the probability that each frame belongs to it."""
    # Giving each state of the graph a column of its own keeps repeated letters apart.
    ctc = wfsa.ctc_graph(target, blank=blank)
    ends = [
        dict.fromkeys(states.tolist(), 0.0) for states in (ctc.initial_states, ctc.final_states)
    ]
    graph = wfsa.Automaton(ctc.sources, ctc.targets, ctc.targets + 1, ctc.weights.arcs, *ends)
    classes = np.full(graph.num_states, blank)
    classes[1::2] = target
    _, gradient = wfsa.dense_value_and_grad(wfsa.Log(), graph, log_probs[None, :, classes])
    return gradient.scores[0, :, 1::2].T


def plot(
    samples: np.ndarray, words: list[Word], letters: str, posteriors: np.ndarray
) -> plt.Figure:
    seconds, heights = len(samples) / SAMPLE_RATE, [1.5, 0.5 + 0.13 * len(letters)]
    size = (2 + 3 * seconds, sum(heights) + 0.5)
    figure, (sound, grid) = plt.subplots(
        2, sharex=True, figsize=size, height_ratios=heights, layout="constrained"
    )
    sound.plot(np.arange(len(samples)) / SAMPLE_RATE, samples, color="0.4", linewidth=0.4)
    sound.set_yticks([])
    for word in words:
        sound.axvspan(word.start, word.end, alpha=0.2)
        middle = (word.start + word.end) / 2
        sound.text(middle, 1.03, word.text, ha="center", transform=sound.get_xaxis_transform())
    extent = (0, seconds, len(letters) - 0.5, -0.5)
    image = grid.imshow(
        posteriors, "Blues", aspect="auto", interpolation="none", vmin=0, vmax=1, extent=extent
    )
    grid.set_yticks(range(len(letters)), list(letters), fontsize=7)
    grid.set(xlabel="seconds", ylabel="transcript")
    figure.colorbar(image, ax=grid, label="posterior")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clip", help="a mono, 16-bit, 16 kHz WAV file")
    parser.add_argument("transcript")
    parser.add_argument("--plot", default="alignment.png", help="the picture to write")
    arguments = parser.parse_args()
    samples, texts = read_samples(arguments.clip), arguments.transcript.split()

    processor, model = AutoProcessor.from_pretrained(MODEL), Wav2Vec2ForCTC.from_pretrained(MODEL)
    vocabulary, blank = processor.tokenizer.get_vocab(), processor.tokenizer.pad_token_id
    letters = processor.tokenizer.word_delimiter_token.join(texts).upper()
    if unknown := set(letters) - set(vocabulary):
        raise SystemExit(f"the model has no letter {min(unknown)!r}")
    target = [vocabulary[letter] for letter in letters]
    with torch.inference_mode():
        inputs = processor(samples, sampling_rate=SAMPLE_RATE, return_tensors="pt")
        log_probs = model(inputs.input_values).logits[0].log_softmax(-1).numpy()

    [alignment] = wfsa.forced_align(log_probs[None], [target], blank=blank)
    if alignment is None:
        raise SystemExit("the transcript is too long for the clip")
    period, words, first = model.config.inputs_to_logits_ratio / SAMPLE_RATE, [], 0
    for text in texts:
        spans = alignment.spans[first : first + len(text.upper())]
        confidence = np.mean([np.exp(log_probs[it.frames, it.class_]).mean() for it in spans])
        start, end = spans[0].frames.start * period, spans[-1].frames.stop * period
        words.append(Word(text, start, end, float(confidence)))
        first += len(spans) + 1

    print("start    end  confidence  word")
    for word in words:
        print(f"{word.start:5.2f}  {word.end:5.2f}  {word.confidence:10.2f}  {word.text}")
    figure = plot(samples, words, letters, letter_posteriors(log_probs, target, blank))
    figure.savefig(arguments.plot)


if __name__ == "__main__":
    main()
