"""Recognises English speech with an n-gram model, and trains on the lattices.

    ./austen-model austen.arpa
    python decode_speech.py austen.arpa /usr/share/pocketsphinx/test/data/librivox

The folder has 16 kHz WAV clips and a `transcription`, as in Debian's pocketsphinx-testdata. For
each clip it prints the words with their times and confidences, and the best alternatives. It draws
the largest lattice, and then lowers the expected word errors by training the network's last layer.
It needs torch, transformers and Graphviz, and downloads facebook/wav2vec2-base-960h.
"""

import argparse
import re
import wave
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

import wfsa
import wfsa.torch

NETWORK = "facebook/wav2vec2-base-960h"
SAMPLE_RATE = 16_000
BLANK, SEPARATOR = 0, "|"
# A network that was trained with CTC knows much of the language already.
MODEL_SCALE = 0.5
LOG = wfsa.Log()


class Word(NamedTuple):
    text: str
    frames: range
    confidence: float


class Recogniser:
    def __init__(self, tokens: list[str], model: wfsa.Automaton) -> None:
        self.tokens, self.words = tokens, model.input_symbols
        self.model = model.with_weights(*(MODEL_SCALE * part for part in model.weights))
        letters = set(tokens) - {SEPARATOR}
        words = [word for word in self.words.values() if set(word) <= letters]
        lexicon = wfsa.Lexicon.from_spellings(words, separator=SEPARATOR)
        self.graph = wfsa.lexicon_graph(LOG, tokens, lexicon, self.model, blank=BLANK)
        self.spellings = wfsa.lexicon_transducer(LOG, tokens, lexicon, words=self.words)
        self.topology = wfsa.ctc_topology(LOG, len(tokens), blank=BLANK)

    def decode(self, log_probs: torch.Tensor, lengths: list[int]) -> list[wfsa.Lattice]:
        return wfsa.decode(
            LOG,
            self.graph,
            log_probs,
            lengths,
            beam=20,
            lattice_beam=10,
            language_model=self.model,
            allow_partial=True,
        )

    def text(self, path: wfsa.Path) -> str:
        return " ".join(self.words[label] for label in path.outputs)

    def best_words(self, lattice: wfsa.Lattice, log_probs: torch.Tensor) -> list[Word]:
        # The decoding graph writes a word once it is certain. This one writes it where it starts.
        sentence = wfsa.string(LOG, wfsa.best_path(LOG, lattice).outputs)
        graph = wfsa.compose(LOG, self.topology, wfsa.compose(LOG, self.spellings, sentence))
        [alignment] = wfsa.align(wfsa.Arctic(), graph, log_probs[None])
        silent = BLANK, self.tokens.index(SEPARATOR)
        letters = [span.frames for span in alignment.spans if span.class_ not in silent]
        posteriors, words = wfsa.value_and_grad(LOG, lattice)[1].arcs, []
        for span in alignment.outputs:
            first, stop = span.frames.start, span.frames.stop
            is_own = (lattice.output_labels == span.label) & (first <= lattice.frames)
            confidence = posteriors[is_own & (lattice.frames <= stop)].sum()
            end = max(frames.stop for frames in letters if frames.start < stop)
            words.append(Word(self.words[span.label], range(first, end), min(confidence, 1.0)))
        return words


def draw(lattice: wfsa.Lattice, path: Path) -> None:
    """Each string of words once, with its posterior on its arcs."""
    words = wfsa.minimize(LOG, wfsa.determinize(LOG, wfsa.project(lattice, "output")))
    posteriors = wfsa.value_and_grad(LOG, words)[1]
    path.write_bytes(wfsa.Drawing(words, posteriors, max_arcs=40).render("svg"))


def train(
    recogniser: Recogniser,
    head: torch.nn.Linear,
    features: torch.Tensor,
    lengths: list[int],
    references: list[str],
    steps: int,
) -> list[float]:
    """The batch's expected word errors before each step, and after the last."""
    optimiser, errors = torch.optim.Adam(head.parameters(), lr=2e-3), []
    for step in range(steps + 1):
        lattices = recogniser.decode(head(features).log_softmax(-1), lengths)
        loss = wfsa.torch.mwer_loss(lattices, references, reduction="sum")
        errors.append(loss.item())
        if step < steps:
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
    return errors


def read_samples(path: Path) -> np.ndarray:
    with wave.open(str(path)) as clip:
        if (clip.getnchannels(), clip.getsampwidth(), clip.getframerate()) != (1, 2, SAMPLE_RATE):
            raise SystemExit(f"{path}: the model takes one channel of 16 bits at {SAMPLE_RATE} Hz")
        return np.frombuffer(clip.readframes(clip.getnframes()), "<i2") / 2**15


def main() -> None:
    from transformers import AutoProcessor, Wav2Vec2ForCTC

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", type=Path, help="an ARPA file, of words in either case")
    parser.add_argument("folder", type=Path, help="the clips, and their transcription")
    parser.add_argument("--picture", type=Path, default="lattice.svg", help="the file to draw in")
    parser.add_argument("--steps", type=int, default=8, help="how many steps to train for")
    arguments = parser.parse_args()

    processor = AutoProcessor.from_pretrained(NETWORK)
    network, model = Wav2Vec2ForCTC.from_pretrained(NETWORK), wfsa.load(LOG, arguments.model)
    case = str.upper if "THE" in model.input_symbols.values() else str.lower
    names = processor.tokenizer.convert_ids_to_tokens(range(network.config.vocab_size))
    recogniser = Recogniser([case(name) for name in names], model)

    transcription = (arguments.folder / "transcription").read_text(encoding="utf-8")
    references = {
        clip: case(it) for it, clip in re.findall(r"<s> (.*) </s> \((.*)\)", transcription)
    }
    with torch.no_grad():
        clips = [read_samples(arguments.folder / f"{clip}.wav") for clip in references]
        inputs = [processor(it, sampling_rate=SAMPLE_RATE, return_tensors="pt") for it in clips]
        states = [network.wav2vec2(it.input_values).last_hidden_state[0] for it in inputs]
        features = torch.nn.utils.rnn.pad_sequence(states, batch_first=True)
        log_probs, lengths = network.lm_head(features).log_softmax(-1), [len(it) for it in states]

    lattices = recogniser.decode(log_probs, lengths)
    period = network.config.inputs_to_logits_ratio / SAMPLE_RATE
    for clip, lattice, scores, length in zip(references, lattices, log_probs, lengths, strict=True):
        print(f"\n{clip}\nstart    end  confidence  word")
        for text, frames, confidence in recogniser.best_words(lattice, scores[:length]):
            start, end = frames.start * period, frames.stop * period
            print(f"{start:5.2f}  {end:5.2f}  {confidence:10.2f}  {text}")
        for path in wfsa.n_best_strings(LOG, lattice, 3, "output"):
            print(f"{path.weight:8.2f}  {recogniser.text(path)}")
    draw(max(lattices, key=lambda it: it.num_arcs), arguments.picture)

    sentences = list(references.values())
    errors = train(recogniser, network.lm_head, features, lengths, sentences, arguments.steps)
    print("\nexpected word errors, step by step:", *(f"{it:.2f}" for it in errors))


if __name__ == "__main__":
    main()
