// Keeps the product of a matrix of bytes with a vector, by adding the rows of the entries that
// changed. All is in integers, so every SIMD path and the GPU give the same bits.

constexpr size_t ROWS_AT_ONCE = 8;
constexpr int MOST_FACTORS = 255;  // times a weight of 128, their sum still fits in 16 bits

#if defined(HTAAC_HAS_AVX2)
// Adds the rows to `sums`, or subtracts them, each times its factor. Each ROW_STEP of the sums is
// in the order that unpacking leaves.
template <bool IsRise>
HTAAC_INLINE void add_rows(const int8_t* const* rows, const uint8_t* factors, size_t size,
                           int16_t* __restrict sums) {
    __m256i pairs[ROWS_AT_ONCE / 2];
    for (size_t k = 0; k < ROWS_AT_ONCE; k += 2)
        pairs[k / 2] = _mm256_set1_epi16(factors[k] | factors[k + 1] << 8);
    for (size_t column = 0; column < size; column += ROW_STEP) {
        __m256i* const own = (__m256i*)(sums + column);
        __m256i low = _mm256_loadu_si256(own);
        __m256i high = _mm256_loadu_si256(own + 1);
        HTAAC_UNROLL
        for (size_t k = 0; k < ROWS_AT_ONCE; k += 2) {
            const __m256i a = _mm256_loadu_si256((const __m256i*)(rows[k] + column));
            const __m256i b = _mm256_loadu_si256((const __m256i*)(rows[k + 1] + column));
            const __m256i first = _mm256_maddubs_epi16(pairs[k / 2], _mm256_unpacklo_epi8(a, b));
            const __m256i second = _mm256_maddubs_epi16(pairs[k / 2], _mm256_unpackhi_epi8(a, b));
            low = IsRise ? _mm256_add_epi16(low, first) : _mm256_sub_epi16(low, first);
            high = IsRise ? _mm256_add_epi16(high, second) : _mm256_sub_epi16(high, second);
        }
        _mm256_storeu_si256(own, low);
        _mm256_storeu_si256(own + 1, high);
    }
}
constexpr size_t QUARTER_PLACES[] = {0, 16, 8, 24};
#else
template <bool IsRise>
HTAAC_INLINE void add_rows(const int8_t* const* rows, const uint8_t* factors, size_t size,
                           int16_t* __restrict sums) {
    for (size_t k = 0; k < ROWS_AT_ONCE; k += 2) {
        const int8_t* __restrict a = rows[k];
        const int8_t* __restrict b = rows[k + 1];
        const int16_t p = IsRise ? factors[k] : -factors[k];
        const int16_t q = IsRise ? factors[k + 1] : -factors[k + 1];
        for (size_t j = 0; j < size; ++j) sums[j] += p * a[j] + q * b[j];
    }
}
constexpr size_t QUARTER_PLACES[] = {0, 8, 16, 24};
#endif

class RowAdder {
public:
    explicit RowAdder(const ByteMatrix& matrix)
        : matrix_(matrix),
          rises_(matrix.size + 1),
          falls_(matrix.size + 1),
          sums_(rounded_up(matrix.size, ROW_STEP)) {}

    // `fields` is the matrix times `before`, and becomes the matrix times `after`.
    void follow(const int32_t* before, const int32_t* after, int32_t* fields) {
        uint32_t* __restrict rise = rises_.data();
        uint32_t* __restrict fall = falls_.data();
        for (size_t row = 0, size = matrix_.size; row < size; ++row) {
            const int32_t change = after[row] - before[row];
            *rise = *fall = row;
            rise += change > 0;
            fall += change < 0;
        }
        add<true>(rises_.data(), rise - rises_.data(), before, after, fields);
        add<false>(falls_.data(), fall - falls_.data(), after, before, fields);
        flush(fields);
    }

private:
    template <bool IsRise>
    void add(const uint32_t* changed, size_t count, const int32_t* lower, const int32_t* higher,
             int32_t* fields) {
        for (size_t done = 0; done < count; done += ROWS_AT_ONCE) {
            const int8_t* rows[ROWS_AT_ONCE];
            uint8_t factors[ROWS_AT_ONCE];
            int total = 0;
            for (size_t k = 0; k < ROWS_AT_ONCE; ++k) {
                const uint32_t row = changed[std::min(done + k, count - 1)];
                rows[k] = matrix_.row(row);
                factors[k] = done + k < count ? higher[row] - lower[row] : 0;
                total += factors[k];
            }
            if (summed_factors_ + total > MOST_FACTORS) flush(fields);
            summed_factors_ += total;
            add_rows<IsRise>(rows, factors, matrix_.size, sums_.data());
        }
    }

    void flush(int32_t* __restrict fields) {
        int16_t* __restrict sums = sums_.data();
        for (size_t first = 0; first < sums_.size(); first += ROW_STEP) {
            HTAAC_UNROLL
            for (size_t quarter = 0; quarter < 4; ++quarter) {
                VectorOf<int16_t, 8>::type part;
                VectorOf<int32_t, 8>::type total;
                __builtin_memcpy(&part, sums + first + QUARTER_PLACES[quarter], sizeof part);
                __builtin_memcpy(&total, fields + first + 8 * quarter, sizeof total);
                total += __builtin_convertvector(part, decltype(total));
                __builtin_memcpy(fields + first + 8 * quarter, &total, sizeof total);
            }
        }
        std::fill(sums_.begin(), sums_.end(), 0);
        summed_factors_ = 0;
    }

    const ByteMatrix matrix_;
    std::vector<uint32_t> rises_;
    std::vector<uint32_t> falls_;
    std::vector<int16_t> sums_;
    int summed_factors_ = 0;
};

void follow_levels(const ByteMatrix& matrix, const int32_t* before, const int32_t* after,
                   int32_t* fields) {
    RowAdder(matrix).follow(before, after, fields);
}
