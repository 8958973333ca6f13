package org.groupsecagg.flower.internal.run;

/**
 * A grid that has a run use a wrapper around its strategy. A strategy's own {@code start} can then
 * be called as it is, and still have secure rounds inside.
 *
 * @param <S> the type of strategies
 * @param <G> the type of grids
 */
public interface RunInterceptor<S, G> {
  S wrap(S strategy);

  /** Returns the grid on which the wrapped strategy runs. */
  G unwrapped();
}
