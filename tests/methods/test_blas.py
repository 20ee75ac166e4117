from threadpoolctl import threadpool_limits

from vlgpu.methods import blas


def threads():
    return {each["num_threads"] for each in blas._controller().select(user_api="blas").info()}


def test_the_limit_lasts_until_the_last_holder_leaves():
    with threadpool_limits(2, "blas"):
        usual, first, second = threads(), blas.one_blas_thread(), blas.one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == usual
